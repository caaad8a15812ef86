/** The event loop, and the engines that carry its asynchronous operations to the kernel. */
@NullMarked
package io.tapdisk.internal.io;

import org.jspecify.annotations.NullMarked;
