/** The subcommands of {@code tapdisk-img}. */
@NullMarked
package io.tapdisk.internal.img;

import org.jspecify.annotations.NullMarked;
