package io.tapdisk.internal.ublk;

/** Command numbers. Linux 6.4 added a form like that of an ioctl, and later kernels can be built to take no other. */
record Opcodes(boolean likeIoctls) {
    private static final int READS = 2 << 30;
    private static final int READS_AND_WRITES = 3 << 30;
    private static final int TYPE = 'u' << 8;

    int reading(int number, int argumentBytes) {
        return likeIoctls ? READS | (argumentBytes << 16) | TYPE | number : number;
    }

    int exchanging(int number, int argumentBytes) {
        return likeIoctls ? READS_AND_WRITES | (argumentBytes << 16) | TYPE | number : number;
    }
}
