/** A block device on a stock kernel: the disk is the one file of a FUSE mount, with a loop device on top. */
@NullMarked
package io.tapdisk.internal.fuse;

import org.jspecify.annotations.NullMarked;
