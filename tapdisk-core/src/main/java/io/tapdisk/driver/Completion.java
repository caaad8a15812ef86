package io.tapdisk.driver;

/** Receives the outcome of asynchronous work, on the disk's thread. */
@FunctionalInterface
public interface Completion {
    /** Takes zero for success, or a positive {@link io.tapdisk.Errno}. */
    void complete(int errno);
}
