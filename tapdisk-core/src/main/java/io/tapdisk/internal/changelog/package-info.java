/** blktap's changed-block log: its file, and the marking of it by a running disk. */
@NullMarked
package io.tapdisk.internal.changelog;

import org.jspecify.annotations.NullMarked;
