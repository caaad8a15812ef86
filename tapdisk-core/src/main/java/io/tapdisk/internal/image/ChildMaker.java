package io.tapdisk.internal.image;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import java.nio.file.Path;

/** A driver that can make an empty child of another image. Its methods block. */
public interface ChildMaker {
    boolean canHaveParentOfType(String type);

    /**
     * Makes a child that links to {@code parent} itself, which may still be written to.
     *
     * @param capacity the size that the child's metadata must have room for, if that is more than {@code size}
     */
    void createChild(Path child, ImageName parent, long size, long capacity, Storage storage) throws DiskException;

    /** Brings what an open child records of its parent up to date, now that the parent has had its last change. */
    void parentFrozen(ImageFile child, ImageName parent) throws DiskException;
}
