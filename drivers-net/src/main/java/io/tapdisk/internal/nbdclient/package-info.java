/** The driver of disks that an NBD server holds. Only the dialers do I/O; all else runs on the disk's thread. */
@NullMarked
package io.tapdisk.internal.nbdclient;

import org.jspecify.annotations.NullMarked;
