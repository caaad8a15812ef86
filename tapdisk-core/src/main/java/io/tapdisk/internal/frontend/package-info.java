/** The interface between a disk and the ways of serving it. */
@NullMarked
package io.tapdisk.internal.frontend;

import org.jspecify.annotations.NullMarked;
