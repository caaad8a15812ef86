package io.tapdisk.driver;

import io.tapdisk.DiskException;

/** One image format or store. Implementations are found with {@link java.util.ServiceLoader}. */
public interface Driver {
    /** Returns the word before the colon in {@code TYPE:PATH}. */
    String type();

    /**
     * Returns the form of {@code location} that is listed and reopened. A driver of files makes it absolute here, since
     * the daemon leaves its working folder.
     */
    default String absolute(String location) {
        return location;
    }

    /**
     * Opens one layer, without its parents. It may block, and must change nothing in the image but to recover from a
     * crash or a kill: the rest of the chain can still fail to open.
     */
    Image open(String location, Host host) throws DiskException;
}
