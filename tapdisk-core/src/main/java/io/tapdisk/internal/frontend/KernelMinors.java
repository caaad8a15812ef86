package io.tapdisk.internal.frontend;

import io.tapdisk.DiskException;
import java.nio.file.Path;
import java.util.List;

/** The numbers that a kernel driver gives its devices, for a front end whose disks go by them. */
public interface KernelMinors {
    /** Takes the lowest free minor, which stays taken until it is freed, and makes its nodes. */
    int allocate() throws DiskException;

    void free(int minor) throws DiskException;

    List<Integer> allocated() throws DiskException;

    /** Returns the usual node of a minor's block device. */
    Path node(int minor);

    /** Makes a further node for a minor's block device. */
    void makeNode(int minor, Path node) throws DiskException;

    /** Returns the major number of the block devices. */
    int major() throws DiskException;
}
