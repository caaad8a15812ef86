package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Storage;

/** A driver that can make an empty image. Its methods block. */
public interface ImageMaker {
    /** Returns false only if nothing is there. If that cannot be told, it fails. */
    boolean exists(String location, Storage storage) throws DiskException;

    /** Durably makes an image of exactly this size, with no parent, which reads as zeros. */
    void create(String location, long size, Storage storage) throws DiskException;
}
