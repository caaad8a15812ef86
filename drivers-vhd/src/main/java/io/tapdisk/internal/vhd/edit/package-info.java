/**
 * Changes to VHDs that no disk is serving, made with blocking calls. Each takes a file that is open for writing, with
 * nothing in flight. Whether it succeeds or fails, the caller's {@code VhdFile} is out of date afterwards.
 */
@NullMarked
package io.tapdisk.internal.vhd.edit;

import org.jspecify.annotations.NullMarked;
