/** The {@code ram} driver. */
@NullMarked
package io.tapdisk.internal.ram;

import org.jspecify.annotations.NullMarked;
