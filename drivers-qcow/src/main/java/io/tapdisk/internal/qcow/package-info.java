/** The {@code qcow} and {@code qcow2} drivers. docs/qcow.md gives the order of their writes. */
@NullMarked
package io.tapdisk.internal.qcow;

import org.jspecify.annotations.NullMarked;
