/** Serves a Xen guest's blkif ring directly, through its grants and its event channel. */
@NullMarked
package io.tapdisk.internal.blkif;

import org.jspecify.annotations.NullMarked;
