/* A module whose init function blocks until the test releases it (see gate.h). */
#include "dummy.h"
#include "gate.h"

DUMMY_MODULE(pass_gate());
