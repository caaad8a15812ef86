/** Caching an image's tables, and writing them back in a safe order. The sparse formats share it. */
@NullMarked
package io.tapdisk.internal.metadata;

import org.jspecify.annotations.NullMarked;
