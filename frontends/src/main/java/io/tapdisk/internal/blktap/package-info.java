/** A block device through the blktap2 kernel driver and its shared ring. */
@NullMarked
package io.tapdisk.internal.blktap;

import org.jspecify.annotations.NullMarked;
