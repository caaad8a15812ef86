package io.tapdisk.internal.blktap;

import io.tapdisk.internal.sys.Memory;

/** The numbers and layouts that the driver shares with us, on x86-64. Values are in host order. */
final class Abi {
    static final int IOCTL_RESPOND = 1;
    static final int IOCTL_ALLOC_TAP = 200;
    static final int IOCTL_FREE_TAP = 201;
    static final int IOCTL_CREATE_DEVICE_COMPAT = 202;
    static final int IOCTL_PAUSE = 204;
    static final int IOCTL_REOPEN = 205;
    static final int IOCTL_RESUME = 206;
    static final int IOCTL_REMOVE_DEVICE = 207;
    static final int IOCTL_CREATE_DEVICE = 208;

    /** The kernel's own code for an unknown ioctl, which old ones let out. */
    static final int ENOIOCTLCMD = 515;

    static final int HANDLE_BYTES = 12;
    static final int HANDLE_MINOR = 8;

    static final int NAME_BYTES = 256;
    static final int PARAMS_BYTES = 272;
    static final int PARAMS_CAPACITY = 256;
    static final int PARAMS_SECTOR_SIZE = 264;

    /** The longer of the two layouts. */
    static final int INFO_BYTES = 56;

    static final int INFO_CAPACITY = 0;
    static final int INFO_SECTOR_SIZE = 8;
    static final int INFO_XENSERVER_PHYSICAL_SECTOR_SIZE = 12;
    static final int INFO_FLAGS = 16;
    static final int INFO_TRIM_BLOCK_SIZE = 32;
    static final int FLAG_RO = 1;
    static final int FLAG_FLUSH = 4;
    static final int FLAG_TRIM = 8;

    static final int REQ_PROD = 0;
    static final int RSP_PROD = 8;
    static final int MESSAGE = 16;
    static final int MESSAGE_PAUSE = 1;
    static final int MESSAGE_RESUME = 2;
    static final int MESSAGE_CLOSE = 3;

    static final int RING_SIZE = 32;
    static final int SEGMENT_MAX = 11;
    static final int MAPPING_BYTES = (1 + RING_SIZE * SEGMENT_MAX) * Memory.PAGE_BYTES;

    static final int REQUEST_BYTES = 112;
    static final int REQUEST_OPERATION = 0;
    static final int REQUEST_NR_SEGMENTS = 1;
    static final int REQUEST_ID = 8;
    static final int REQUEST_SECTOR_NUMBER = 16;
    static final int REQUEST_NR_SECTORS = 24;
    static final int REQUEST_SEGMENTS = 24;
    static final int SEGMENT_BYTES = 8;
    static final int SEGMENT_FIRST_SECT = 4;
    static final int SEGMENT_LAST_SECT = 5;

    static final int RESPONSE_ID = 0;
    static final int RESPONSE_OPERATION = 8;
    static final int RESPONSE_STATUS = 10;
    static final int RSP_OKAY = 0;
    static final int RSP_ERROR = -1;
    static final int RSP_EOPNOTSUPP = -2;

    static final int OP_READ = 0;
    static final int OP_WRITE = 1;
    static final int OP_FLUSH = 2;
    static final int OP_TRIM = 3;

    private static final int SLOTS = 64;

    private Abi() {}

    /** Requests and responses share the slots. */
    static long slot(long ring, int index) {
        return ring + SLOTS + (long) (index & (RING_SIZE - 1)) * REQUEST_BYTES;
    }

    /** A page's place follows from the request's id, not from its slot. */
    static long page(long ring, long id, int segment) {
        return ring + (1 + id * SEGMENT_MAX + segment) * Memory.PAGE_BYTES;
    }
}
