package io.tapdisk.internal.vhdutil;

import io.tapdisk.internal.vhd.edit.Milestone;

/** Stops a command dead where an environment variable asks for it, as the test modes of XenServer's storage manager do. */
final class FailPoints {
    private static final String PREFIX = "VHD_UTIL_TEST_FAIL_";

    /** Is no {@code DiskException}, so that nothing is undone on the way out. */
    static final class Reached extends RuntimeException {
        private Reached(String variable) {
            super(variable);
        }

        String line() {
            return "Failing at " + getMessage();
        }
    }

    private FailPoints() {}

    static void pass(Milestone milestone) {
        if (System.getenv(PREFIX + milestone) != null) {
            throw new Reached(PREFIX + milestone);
        }
    }
}
