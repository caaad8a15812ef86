/** {@code xm}, on top of {@code xl}. */
@NullMarked
package io.tapdisk.internal.xm;

import org.jspecify.annotations.NullMarked;
