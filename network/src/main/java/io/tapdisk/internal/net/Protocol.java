package io.tapdisk.internal.net;

import io.tapdisk.Errno;

/** Wire constants, with the NBD specification's names after its prefix, and offsets in its messages. All are big-endian. */
public final class Protocol {
    public static final long NBDMAGIC = 0x4e42444d41474943L;
    public static final long CLISERV_MAGIC = 0x00420281861253L;
    public static final long IHAVEOPT = 0x49484156454F5054L;
    public static final long REP_MAGIC = 0x3e889045565a9L;
    public static final int REQUEST_MAGIC = 0x25609513;
    public static final int SIMPLE_REPLY_MAGIC = 0x67446698;
    public static final int STRUCTURED_REPLY_MAGIC = 0x668e33ef;

    public static final int FLAG_FIXED_NEWSTYLE = 1;
    public static final int FLAG_NO_ZEROES = 1 << 1;

    public static final int FLAG_HAS_FLAGS = 1;
    public static final int FLAG_READ_ONLY = 1 << 1;
    public static final int FLAG_SEND_FLUSH = 1 << 2;
    public static final int FLAG_SEND_FUA = 1 << 3;
    public static final int FLAG_SEND_TRIM = 1 << 5;
    public static final int FLAG_SEND_WRITE_ZEROES = 1 << 6;
    public static final int FLAG_SEND_DF = 1 << 7;
    public static final int FLAG_CAN_MULTI_CONN = 1 << 8;

    public static final int OPT_EXPORT_NAME = 1;
    public static final int OPT_ABORT = 2;
    public static final int OPT_LIST = 3;
    public static final int OPT_STARTTLS = 5;
    public static final int OPT_INFO = 6;
    public static final int OPT_GO = 7;
    public static final int OPT_STRUCTURED_REPLY = 8;
    public static final int OPT_LIST_META_CONTEXT = 9;
    public static final int OPT_SET_META_CONTEXT = 10;

    public static final int REP_ACK = 1;
    public static final int REP_SERVER = 2;
    public static final int REP_INFO = 3;
    public static final int REP_META_CONTEXT = 4;
    public static final int REP_FLAG_ERROR = 1 << 31;
    public static final int REP_ERR_UNSUP = 0x80000001;
    public static final int REP_ERR_POLICY = 0x80000002;
    public static final int REP_ERR_INVALID = 0x80000003;
    public static final int REP_ERR_TLS_REQD = 0x80000005;
    public static final int REP_ERR_UNKNOWN = 0x80000006;
    public static final int REP_ERR_SHUTDOWN = 0x80000007;
    public static final int REP_ERR_TOO_BIG = 0x80000009;

    public static final int INFO_EXPORT = 0;
    public static final int INFO_BLOCK_SIZE = 3;

    public static final int CMD_READ = 0;
    public static final int CMD_WRITE = 1;
    public static final int CMD_DISC = 2;
    public static final int CMD_FLUSH = 3;
    public static final int CMD_TRIM = 4;
    public static final int CMD_WRITE_ZEROES = 6;
    public static final int CMD_BLOCK_STATUS = 7;

    public static final int CMD_FLAG_FUA = 1;
    public static final int CMD_FLAG_NO_HOLE = 1 << 1;
    public static final int CMD_FLAG_DF = 1 << 2;
    public static final int CMD_FLAG_REQ_ONE = 1 << 3;

    public static final int REPLY_FLAG_DONE = 1;
    public static final int REPLY_TYPE_NONE = 0;
    public static final int REPLY_TYPE_OFFSET_DATA = 1;
    public static final int REPLY_TYPE_OFFSET_HOLE = 2;
    public static final int REPLY_TYPE_BLOCK_STATUS = 5;
    public static final int REPLY_TYPE_FLAG_ERROR = 1 << 15;
    public static final int REPLY_TYPE_ERROR = 0x8001;
    public static final int REPLY_TYPE_ERROR_OFFSET = 0x8002;

    public static final int STATE_HOLE = 1;
    public static final int STATE_ZERO = 1 << 1;

    /** In a context of {@code qemu:dirty-bitmap:}. */
    public static final int STATE_DIRTY = 1;

    public static final int DESCRIPTOR_BYTES = 8;
    public static final int DESCRIPTOR_STATUS = 4;

    public static final int OPTION_CODE = 8;
    public static final int OPTION_LENGTH = 12;
    public static final int OPTION_HEADER_BYTES = 16;

    public static final int OPTION_REPLY_TYPE = 12;
    public static final int OPTION_REPLY_LENGTH = 16;
    public static final int OPTION_REPLY_BYTES = 20;

    public static final int REQUEST_FLAGS = 4;
    public static final int REQUEST_TYPE = 6;
    public static final int REQUEST_COOKIE = 8;
    public static final int REQUEST_OFFSET = 16;
    public static final int REQUEST_LENGTH = 24;
    public static final int REQUEST_BYTES = 28;

    /** In a simple reply and in a chunk alike. */
    public static final int REPLY_COOKIE = 8;

    public static final int SIMPLE_ERROR = 4;
    public static final int SIMPLE_BYTES = 16;

    public static final int CHUNK_FLAGS = 4;
    public static final int CHUNK_TYPE = 6;
    public static final int CHUNK_LENGTH = 16;
    public static final int CHUNK_BYTES = 20;

    /** The zeros that end an oldstyle greeting, and the answer to {@link #OPT_EXPORT_NAME}. */
    public static final int EXPORT_NAME_PADDING = 124;

    public static final int MAX_STRING_BYTES = 4096;
    public static final int DEFAULT_PORT = 10809;
    public static final String ALLOCATION_CONTEXT = "base:allocation";

    private Protocol() {}

    /** The wire has only a few errors, whose numbers are Linux's. */
    public static int wireError(int errno) {
        return switch (errno) {
            case 0, Errno.ENOMEM, Errno.EINVAL, Errno.ESHUTDOWN -> errno;
            case Errno.EPERM, Errno.EROFS -> Errno.EPERM;
            case Errno.ENOSPC, Errno.EDQUOT, Errno.EFBIG -> Errno.ENOSPC;
            default -> Errno.EIO;
        };
    }
}
