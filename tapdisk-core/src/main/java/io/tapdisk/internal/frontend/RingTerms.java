package io.tapdisk.internal.frontend;

/**
 * What the host allows a guest's ring. None of it comes from the guest.
 *
 * @param writeThrough makes each change durable before it is answered, for a guest that may not know of flushes
 */
public record RingTerms(boolean readOnly, boolean discards, boolean writeThrough) {}
