package io.tapdisk.internal.control;

/**
 * One disk in a daemon's list.
 *
 * @param state blktap's state bits
 * @param image {@code TYPE:PATH}, or empty while none is open
 */
public record Listing(int minor, int state, String image) {
    public static final int RUNNING = 0;
    public static final int CLOSED = 0x02;
    public static final int PAUSE_REQUESTED = 0x10;
    public static final int PAUSED = 0x2a;
    public static final int SHUTDOWN_REQUESTED = 0x40;
}
