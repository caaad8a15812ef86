/**
 * A vhost-user-blk back end. {@code Session} obeys the VMM's messages, and {@code Device} carries the guest's requests
 * between its rings and the disk.
 */
@NullMarked
package io.tapdisk.internal.vhost;

import org.jspecify.annotations.NullMarked;
