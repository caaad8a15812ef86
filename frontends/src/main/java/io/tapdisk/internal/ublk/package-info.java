/** A block device through Linux's ublk driver. Field names are those of {@code linux/ublk_cmd.h}. */
@NullMarked
package io.tapdisk.internal.ublk;

import org.jspecify.annotations.NullMarked;
