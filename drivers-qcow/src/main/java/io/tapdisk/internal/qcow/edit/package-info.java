/** Blocking work on a qcow file that no running image has open: making, checking, repairing and changing it. */
@NullMarked
package io.tapdisk.internal.qcow.edit;

import org.jspecify.annotations.NullMarked;
