/** Small parts that several packages share. */
@NullMarked
package io.tapdisk.internal.util;

import org.jspecify.annotations.NullMarked;
