package io.tapdisk.internal.xm;

import java.io.IOException;
import java.util.concurrent.locks.LockSupport;

/** Copies standard input to standard output, at no more megabits a second than its argument. */
final class Throttle {
    private static final int PIECE_BYTES = 64 << 10;
    private static final long NANOS_PER_BYTE_AT_ONE_MEGABIT = 8000;
    private static final long MAX_CREDIT_NANOS = 100_000_000;

    private Throttle() {}

    public static void main(String[] args) throws IOException {
        long megabits = Long.parseLong(args[0]);
        byte[] piece = new byte[PIECE_BYTES];
        long due = System.nanoTime();
        for (int count = System.in.read(piece); count > 0 && !System.out.checkError(); count = System.in.read(piece)) {
            System.out.write(piece, 0, count);
            System.out.flush();
            due = Math.max(due, System.nanoTime() - MAX_CREDIT_NANOS)
                    + count * NANOS_PER_BYTE_AT_ONE_MEGABIT / megabits;
            LockSupport.parkNanos(due - System.nanoTime());
        }
    }
}
