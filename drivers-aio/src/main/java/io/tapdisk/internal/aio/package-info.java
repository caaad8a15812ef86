/** The {@code aio} driver. */
@NullMarked
package io.tapdisk.internal.aio;

import org.jspecify.annotations.NullMarked;
