package io.tapdisk.internal.disk;

/** How far a job has come: {@code done} of {@code total} bytes of the disk's addresses, over all its passes. */
public record JobStatus(long done, long total, long copiedBytes) {}
