package io.tapdisk.internal.fuse;

/** The messages of {@code linux/fuse.h} that we use, at protocol 7.31. Values are in host order. */
final class Wire {
    static final int LOOKUP = 1;
    static final int FORGET = 2;
    static final int GETATTR = 3;
    static final int SETATTR = 4;
    static final int OPEN = 14;
    static final int READ = 15;
    static final int WRITE = 16;
    static final int STATFS = 17;
    static final int RELEASE = 18;
    static final int FSYNC = 20;
    static final int FLUSH = 25;
    static final int INIT = 26;
    static final int INTERRUPT = 36;
    static final int DESTROY = 38;
    static final int BATCH_FORGET = 42;
    static final int FALLOCATE = 43;

    static final int IN_OPCODE = 4;
    static final int IN_UNIQUE = 8;
    static final int IN_NODEID = 16;
    static final int IN_HEADER_BYTES = 40;

    static final int OUT_LEN = 0;
    static final int OUT_ERROR = 4;
    static final int OUT_UNIQUE = 8;
    static final int OUT_HEADER_BYTES = 16;

    /** The bodies of READ, WRITE and FALLOCATE all begin with a handle, an offset and a size. */
    static final int RANGE_OFFSET = IN_HEADER_BYTES + 8;

    static final int RANGE_SIZE = IN_HEADER_BYTES + 16;
    static final int FALLOCATE_MODE = IN_HEADER_BYTES + 24;
    static final int WRITE_DATA = IN_HEADER_BYTES + 40;
    static final int WRITE_OUT_BYTES = 8;

    /** The longest read or write, and the kernel's own default limit. */
    static final int MAX_WRITE = 1 << 20;

    static final int MAX_BACKGROUND = 64;

    private Wire() {}
}
