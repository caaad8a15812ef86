/** {@code tap-ctl}: the client of the control protocol. */
@NullMarked
package io.tapdisk.internal.tapctl;

import org.jspecify.annotations.NullMarked;
