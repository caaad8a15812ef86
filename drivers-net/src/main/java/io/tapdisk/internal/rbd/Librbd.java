package io.tapdisk.internal.rbd;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.SharedLibrary;
import java.util.Locale;

/** The functions in use from librbd, and from the librados that it needs. */
enum Librbd {
    RADOS_CREATE,
    RADOS_CONF_READ_FILE,
    RADOS_CONF_PARSE_ENV,
    RADOS_CONF_SET,
    RADOS_CONNECT,
    RADOS_SHUTDOWN,
    RADOS_IOCTX_CREATE,
    RADOS_IOCTX_SET_NAMESPACE,
    RADOS_IOCTX_DESTROY,
    RADOS_NOTIFY2,
    RBD_NAMESPACE_EXISTS,
    RBD_IMAGE_OPTIONS_CREATE,
    RBD_IMAGE_OPTIONS_SET_UINT64,
    RBD_IMAGE_OPTIONS_DESTROY,
    RBD_CREATE4,
    RBD_RENAME,
    RBD_REMOVE_WITH_PROGRESS,
    RBD_OPEN,
    RBD_OPEN_READ_ONLY,
    RBD_OPEN_BY_ID_READ_ONLY,
    RBD_CLOSE,
    RBD_GET_ID,
    RBD_GET_SIZE,
    RBD_GET_FEATURES,
    RBD_GET_FLAGS,
    RBD_RESIZE2,
    RBD_CONFIG_IMAGE_LIST,
    RBD_CONFIG_IMAGE_LIST_CLEANUP,
    RBD_LOCK_ACQUIRE,
    RBD_LOCK_GET_OWNERS,
    RBD_LOCK_GET_OWNERS_CLEANUP,
    RBD_WATCHERS_LIST,
    RBD_WATCHERS_LIST_CLEANUP,
    RBD_DIFF_ITERATE2,
    RBD_SET_IMAGE_NOTIFICATION,
    RBD_POLL_IO_EVENTS,
    RBD_AIO_CREATE_COMPLETION,
    RBD_AIO_GET_ARG,
    RBD_AIO_GET_RETURN_VALUE,
    RBD_AIO_RELEASE,
    RBD_AIO_READ,
    RBD_AIO_WRITE,
    RBD_AIO_FLUSH,
    RBD_AIO_DISCARD,
    RBD_AIO_WRITE_ZEROES;

    static final String FILE = "librbd.so.1";
    static final long FEATURE_STRIPINGV2 = 1 << 1;
    static final long FEATURE_EXCLUSIVE_LOCK = 1 << 2;
    static final long FEATURE_FAST_DIFF = 1 << 4;

    private static volatile SharedLibrary.Function[] functions = {};

    static synchronized void load(String file, RbdName wantedFor) throws DiskException {
        try {
            SharedLibrary library = new SharedLibrary(file);
            SharedLibrary.Function[] found = new SharedLibrary.Function[values().length];
            for (Librbd function : values()) {
                found[function.index()] = library.function(function.name().toLowerCase(Locale.ROOT));
            }
            functions = found;
        } catch (DiskException e) {
            throw wantedFor.failure(
                    Errno.ENOSYS, e.getMessage() + "; install that of Ceph 16 or later (Debian's librbd1)");
        }
    }

    @SuppressWarnings("EnumOrdinal")
    private int index() {
        return ordinal();
    }

    /** For a function that returns an {@code int}, which is a negated errno on failure, or nothing. */
    int call(long... arguments) {
        return (int) callForLong(arguments);
    }

    long callForLong(long... arguments) {
        return functions[index()].call(arguments);
    }
}
