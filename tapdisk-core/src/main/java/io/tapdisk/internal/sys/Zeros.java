package io.tapdisk.internal.sys;

/** A read-only run of zeros to write from. The kernel backs all of it with one shared page. */
public final class Zeros {
    public static final int BYTES = 1 << 20;
    public static final long ADDRESS = Mapping.readOnlyZeros(BYTES).address();

    private Zeros() {}
}
