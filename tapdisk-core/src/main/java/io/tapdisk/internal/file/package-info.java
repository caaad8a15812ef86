/** Image files: {@link io.tapdisk.internal.file.RawFile} is the one boundary that all their I/O crosses. */
@NullMarked
package io.tapdisk.internal.file;

import org.jspecify.annotations.NullMarked;
