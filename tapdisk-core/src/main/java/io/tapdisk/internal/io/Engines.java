package io.tapdisk.internal.io;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;

/** Chooses the I/O engine. */
public final class Engines {
    public static final String IO_URING = "io_uring";
    public static final String LIBAIO = "libaio";

    private static final String VARIABLE = "TAPDISK_IO_ENGINE";

    private Engines() {}

    /** Returns the engine that the environment names, or else io_uring where the host allows it and libaio elsewhere. */
    public static IoEngine best() throws DiskException {
        String forced = System.getenv(VARIABLE);
        if (forced != null && !forced.isEmpty()) {
            return named(forced);
        }
        Polling polling = Polling.fromEnvironment();
        try {
            return UringEngine.open(polling);
        } catch (DiskException denied) {
            try {
                return LibaioEngine.open(polling);
            } catch (DiskException alsoDenied) {
                throw DiskException.of(alsoDenied, "no I/O engine works here: " + denied.getMessage());
            }
        }
    }

    public static IoEngine named(String name) throws DiskException {
        return switch (name) {
            case IO_URING -> UringEngine.open(Polling.fromEnvironment());
            case LIBAIO -> LibaioEngine.open(Polling.fromEnvironment());
            default ->
                throw new DiskException(
                        Errno.EINVAL, VARIABLE + "=" + name + ": expected " + IO_URING + " or " + LIBAIO);
        };
    }
}
