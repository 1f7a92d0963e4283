/*
 * A module that does nothing. `renamedCopy` makes modules with other names by overwriting the name in a copy of this
 * one, which is why the name is as long as the kernel allows.
 */
#include "dummy.h"

DUMMY_MODULE();
