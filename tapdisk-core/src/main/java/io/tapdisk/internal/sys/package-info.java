/** Linux system calls and native memory. No other package calls Panama's restricted methods. */
@NullMarked
package io.tapdisk.internal.sys;

import org.jspecify.annotations.NullMarked;
