package io.tapdisk.internal.image;

import io.tapdisk.DiskException;

/** An image that has no file for an {@link ImageEditor} to work on, and grows while it stays open. */
public interface Growable {
    /** Durably makes the image larger, with zeros. It may block. No request is in flight. */
    void grow(long size) throws DiskException;
}
