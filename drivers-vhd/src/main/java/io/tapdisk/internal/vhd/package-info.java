/** The {@code vhd} driver. docs/durability.md gives the order of its writes. */
@NullMarked
package io.tapdisk.internal.vhd;

import org.jspecify.annotations.NullMarked;
