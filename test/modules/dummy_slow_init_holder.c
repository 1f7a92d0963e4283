/* A module that depends on dummy_base. Its init function blocks until the test releases it (see gate.h). */
#include "dummy.h"
#include "gate.h"

DUMMY_MODULE(dummy_base_use(); pass_gate());
