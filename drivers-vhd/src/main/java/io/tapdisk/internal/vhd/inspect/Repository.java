package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import java.util.List;

/** Where a scan finds images by name. */
public interface Repository {
    /**
     * A child's way to its parent.
     *
     * @param shown what the child's line says
     * @param name the parent's own name here, which may lead to nothing
     */
    record Link(String shown, String name) {}

    /** Returns the names that a pattern matches. */
    List<String> matching(String pattern) throws DiskException;

    /** Returns the names that an argument stands for. */
    List<String> named(String argument);

    /** Returns the same text for all names of one image, or throws if there is none that could be read. */
    String identify(String name) throws DiskException;

    ImageFile open(String name) throws DiskException;

    /** Returns the size of the file or volume. */
    long size(String name, ImageFile file);

    /** With {@code fast}, the line shows the name in the header. Without {@code followed}, only that line is needed. */
    Link parentOf(ImageFile child, Outline outline, boolean fast, boolean followed) throws DiskException;
}
