/** {@code cbt-util}. */
@NullMarked
package io.tapdisk.internal.cbtutil;

import org.jspecify.annotations.NullMarked;
