package io.tapdisk.internal.sys;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_INT_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_SHORT_UNALIGNED;

import java.lang.foreign.MemorySegment;
import java.lang.invoke.VarHandle;

/**
 * Native memory by address, so that the way of a request makes no segment objects. Nothing is bounds-checked: callers
 * validate each length first. Values are in host order unless the name says big-endian.
 */
@SuppressWarnings("restricted")
public final class Memory {
    public static final int PAGE_BYTES = 4096;

    /** Lets code that wants a segment and an offset take an address, without a new object for each. */
    public static final MemorySegment ALL = MemorySegment.NULL.reinterpret(Long.MAX_VALUE);

    private static final VarHandle SHARED_INT = JAVA_INT.varHandle().withInvokeExactBehavior();

    private Memory() {}

    public static MemorySegment view(long address, long bytes) {
        return ALL.asSlice(address, bytes);
    }

    /** Rounds down to a power of two. */
    public static long alignDown(long value, long alignment) {
        return value & -alignment;
    }

    /** Rounds up to a power of two. */
    public static long alignUp(long value, long alignment) {
        return (value + alignment - 1) & -alignment;
    }

    public static void copy(long from, long to, long bytes) {
        MemorySegment.copy(ALL, from, ALL, to, bytes);
    }

    public static void zero(long address, long bytes) {
        for (long done = 0; done < bytes; done += Zeros.BYTES) {
            copy(Zeros.ADDRESS, address + done, Math.min(Zeros.BYTES, bytes - done));
        }
    }

    /**
     * Touching a page that has been cut from its file raises an {@link InternalError}, but compiled code skips the access
     * and throws only later, wherever it then is. This has it thrown now: the JVM delivers it on return from a native method.
     */
    public static void raisePendingFault() {
        boolean _ = Thread.holdsLock(ALL);
    }

    /** Reads up to the next zero byte. */
    public static String getString(long address) {
        return view(address, Integer.MAX_VALUE).getString(0);
    }

    public static int getUnsignedByte(long address) {
        return Byte.toUnsignedInt(ALL.get(JAVA_BYTE, address));
    }

    public static void putByte(long address, int value) {
        ALL.set(JAVA_BYTE, address, (byte) value);
    }

    public static int getUnsignedShort(long address) {
        return Short.toUnsignedInt(ALL.get(JAVA_SHORT_UNALIGNED, address));
    }

    public static void putShort(long address, int value) {
        ALL.set(JAVA_SHORT_UNALIGNED, address, (short) value);
    }

    public static int getInt(long address) {
        return ALL.get(JAVA_INT_UNALIGNED, address);
    }

    public static void putInt(long address, int value) {
        ALL.set(JAVA_INT_UNALIGNED, address, value);
    }

    public static long getLong(long address) {
        return ALL.get(JAVA_LONG_UNALIGNED, address);
    }

    public static void putLong(long address, long value) {
        ALL.set(JAVA_LONG_UNALIGNED, address, value);
    }

    public static int getIntAcquire(long address) {
        return (int) SHARED_INT.getAcquire(ALL, address);
    }

    public static void putIntRelease(long address, int value) {
        SHARED_INT.setRelease(ALL, address, value);
    }

    public static int getUnsignedShortBigEndian(long address) {
        return Short.toUnsignedInt(Short.reverseBytes((short) getUnsignedShort(address)));
    }

    public static void putShortBigEndian(long address, int value) {
        putShort(address, Short.reverseBytes((short) value));
    }

    public static int getIntBigEndian(long address) {
        return Integer.reverseBytes(getInt(address));
    }

    public static void putIntBigEndian(long address, int value) {
        putInt(address, Integer.reverseBytes(value));
    }

    public static long getLongBigEndian(long address) {
        return Long.reverseBytes(getLong(address));
    }

    public static void putLongBigEndian(long address, long value) {
        putLong(address, Long.reverseBytes(value));
    }
}
