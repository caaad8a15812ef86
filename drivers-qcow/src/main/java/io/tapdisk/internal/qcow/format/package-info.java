/** The structures of qcow files, of all three versions. A position is in the file, and an offset in the disk. */
@NullMarked
package io.tapdisk.internal.qcow.format;

import org.jspecify.annotations.NullMarked;
