package io.tapdisk.driver;

/** How a file is opened, and so whom it locks out. QEMU honours the same locks. */
public enum Access {
    /** Reads; shares the file with other readers, and with no writer. */
    READ,
    /** Reads and writes; shares the file with nobody. */
    WRITE,
    /** Reads without a lock, so the content may be changing. */
    INSPECT
}
