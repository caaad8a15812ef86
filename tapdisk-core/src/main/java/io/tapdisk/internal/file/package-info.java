/**
 * Image files: {@link io.tapdisk.internal.file.RawFile} is the one boundary that all their I/O crosses.
 *
 * <p>A {@code FileStorage} gives a driver an {@code AlignedFile}. Beneath that is a {@code LinuxFile}, which holds the locks, and
 * with a request timeout a {@code PatientFile} lies between them. Disks that read one file meet in {@code SharedParents}.
 */
@NullMarked
package io.tapdisk.internal.file;

import org.jspecify.annotations.NullMarked;
