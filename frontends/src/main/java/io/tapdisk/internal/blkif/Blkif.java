package io.tapdisk.internal.blkif;

/** The layouts of Xen's io/blkif.h and io/ring.h. The two ABIs differ only in how they align 64-bit fields. */
enum Blkif {
    /** Also Arm's. */
    X86_64(8, 16),
    X86_32(4, 12);

    static final int REQ_PROD = 0;
    static final int REQ_EVENT = 4;
    static final int RSP_PROD = 8;
    static final int RSP_EVENT = 12;
    static final int FIRST_SLOT = 64;

    static final int OP_READ = 0;
    static final int OP_WRITE = 1;
    static final int OP_WRITE_BARRIER = 2;
    static final int OP_FLUSH_DISKCACHE = 3;
    static final int OP_DISCARD = 5;
    static final int OP_INDIRECT = 6;

    static final int RSP_OKAY = 0;
    static final int RSP_ERROR = -1;
    static final int RSP_EOPNOTSUPP = -2;

    static final int OPERATION = 0;
    static final int NR_SEGMENTS = 1;
    static final int INDIRECT_OP = 1;
    static final int INDIRECT_NR_SEGMENTS = 2;
    static final int MAX_SEGMENTS_PER_REQUEST = 11;

    static final int SEGMENT_BYTES = 8;
    static final int SEGMENT_GREF = 0;
    static final int SEGMENT_FIRST_SECT = 4;
    static final int SEGMENT_LAST_SECT = 5;

    static final int RESPONSE_ID = 0;
    static final int RESPONSE_OPERATION = 8;
    static final int RESPONSE_STATUS = 10;

    final int id;
    final int sectorNumber;
    final int segments;
    final int nrSectors;
    final int indirectGrefs;
    final int slotBytes;
    final int responseBytes;

    Blkif(int id, int responseBytes) {
        this.id = id;
        this.responseBytes = responseBytes;
        sectorNumber = id + Long.BYTES;
        segments = sectorNumber + Long.BYTES;
        nrSectors = segments;
        indirectGrefs = segments + Integer.BYTES;
        slotBytes = segments + MAX_SEGMENTS_PER_REQUEST * SEGMENT_BYTES;
    }
}
