/** {@code td-util}, the older way to a few of {@code vhd-util}'s commands, which also knows raw images. */
@NullMarked
package io.tapdisk.internal.tdutil;

import org.jspecify.annotations.NullMarked;
