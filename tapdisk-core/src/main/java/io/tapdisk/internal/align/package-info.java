/** Unaligned requests on something that takes only whole blocks: bytes on sectors, and sectors on 4 KiB storage. */
@NullMarked
package io.tapdisk.internal.align;

import org.jspecify.annotations.NullMarked;
