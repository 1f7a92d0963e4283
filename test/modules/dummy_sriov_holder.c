/* A module that depends on dummy_sriov. */
#include "dummy.h"

DUMMY_MODULE(dummy_sriov_use());
