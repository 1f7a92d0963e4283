/* A module that depends on dummy_screen. */
#include "dummy.h"

DUMMY_MODULE(dummy_screen_use());
