/** A client of Xen's store, through which toolstack, back ends and guests describe devices to each other. */
@NullMarked
package io.tapdisk.internal.xenstore;

import org.jspecify.annotations.NullMarked;
