/** The daemon that answers Xen's vbd3 devices in xenstore, and hands each guest's ring to its tapdisk. */
@NullMarked
package io.tapdisk.internal.tapback;

import org.jspecify.annotations.NullMarked;
