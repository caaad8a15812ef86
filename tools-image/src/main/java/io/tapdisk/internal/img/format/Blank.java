package io.tapdisk.internal.img.format;

import io.tapdisk.driver.Storage;

/**
 * An empty image that has yet to be written.
 *
 * @param granuleBytes the least that can be left unallocated
 * @param flat true if the disk is the start of the file, so that on a block device it shows the old bytes
 */
public record Blank(Storage.Content content, int granuleBytes, boolean flat) {}
