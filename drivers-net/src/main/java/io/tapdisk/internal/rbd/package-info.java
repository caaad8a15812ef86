/** The {@code rbd} driver: images in a Ceph cluster. */
@NullMarked
package io.tapdisk.internal.rbd;

import org.jspecify.annotations.NullMarked;
