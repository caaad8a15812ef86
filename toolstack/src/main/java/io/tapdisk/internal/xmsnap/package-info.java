/** The {@code xmsnap} command. */
@NullMarked
package io.tapdisk.internal.xmsnap;

import org.jspecify.annotations.NullMarked;
