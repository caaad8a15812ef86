package io.tapdisk.internal.nbd;

import io.tapdisk.Errno;

/** Wire constants, with the names that the NBD specification gives them after its prefix. All are big-endian. */
final class Protocol {
    static final long NBDMAGIC = 0x4e42444d41474943L;
    static final long CLISERV_MAGIC = 0x00420281861253L;
    static final long IHAVEOPT = 0x49484156454F5054L;
    static final long REP_MAGIC = 0x3e889045565a9L;
    static final int REQUEST_MAGIC = 0x25609513;
    static final int SIMPLE_REPLY_MAGIC = 0x67446698;
    static final int STRUCTURED_REPLY_MAGIC = 0x668e33ef;

    static final int FLAG_FIXED_NEWSTYLE = 1;
    static final int FLAG_NO_ZEROES = 1 << 1;

    static final int FLAG_HAS_FLAGS = 1;
    static final int FLAG_READ_ONLY = 1 << 1;
    static final int FLAG_SEND_FLUSH = 1 << 2;
    static final int FLAG_SEND_FUA = 1 << 3;
    static final int FLAG_SEND_TRIM = 1 << 5;
    static final int FLAG_SEND_WRITE_ZEROES = 1 << 6;
    static final int FLAG_SEND_DF = 1 << 7;
    static final int FLAG_CAN_MULTI_CONN = 1 << 8;

    static final int OPT_EXPORT_NAME = 1;
    static final int OPT_ABORT = 2;
    static final int OPT_LIST = 3;
    static final int OPT_INFO = 6;
    static final int OPT_GO = 7;
    static final int OPT_STRUCTURED_REPLY = 8;
    static final int OPT_LIST_META_CONTEXT = 9;
    static final int OPT_SET_META_CONTEXT = 10;

    static final int REP_ACK = 1;
    static final int REP_SERVER = 2;
    static final int REP_INFO = 3;
    static final int REP_META_CONTEXT = 4;
    static final int REP_ERR_UNSUP = 0x80000001;
    static final int REP_ERR_INVALID = 0x80000003;
    static final int REP_ERR_TOO_BIG = 0x80000009;

    static final int INFO_EXPORT = 0;
    static final int INFO_BLOCK_SIZE = 3;

    static final int CMD_READ = 0;
    static final int CMD_WRITE = 1;
    static final int CMD_DISC = 2;
    static final int CMD_FLUSH = 3;
    static final int CMD_TRIM = 4;
    static final int CMD_WRITE_ZEROES = 6;
    static final int CMD_BLOCK_STATUS = 7;

    static final int CMD_FLAG_FUA = 1;
    static final int CMD_FLAG_NO_HOLE = 1 << 1;
    static final int CMD_FLAG_DF = 1 << 2;
    static final int CMD_FLAG_REQ_ONE = 1 << 3;

    static final int REPLY_FLAG_DONE = 1;
    static final int REPLY_TYPE_NONE = 0;
    static final int REPLY_TYPE_OFFSET_DATA = 1;
    static final int REPLY_TYPE_BLOCK_STATUS = 5;
    static final int REPLY_TYPE_ERROR = 0x8001;

    static final int STATE_HOLE = 1;
    static final int STATE_ZERO = 1 << 1;

    /** In a context of {@code qemu:dirty-bitmap:}. */
    static final int STATE_DIRTY = 1;

    static final int DESCRIPTOR_BYTES = 8;
    static final int DESCRIPTOR_STATUS = 4;

    /** Our own numbers for the metadata contexts. */
    static final int ALLOCATION_CONTEXT_ID = 1;

    static final int DIRTY_CONTEXT_ID = 2;

    private Protocol() {}

    /** The wire has only a few errors, whose numbers are Linux's. */
    static int wireError(int errno) {
        return switch (errno) {
            case 0, Errno.ENOMEM, Errno.EINVAL, Errno.ESHUTDOWN -> errno;
            case Errno.EPERM, Errno.EROFS -> Errno.EPERM;
            case Errno.ENOSPC, Errno.EDQUOT, Errno.EFBIG -> Errno.ENOSPC;
            default -> Errno.EIO;
        };
    }
}
