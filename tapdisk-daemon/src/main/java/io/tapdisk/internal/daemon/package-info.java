/** {@code tapdisk2}: the process that serves a disk. */
@NullMarked
package io.tapdisk.internal.daemon;

import org.jspecify.annotations.NullMarked;
