/** blktap's control protocol, and the files in the control folder. docs/control-protocol.md describes both. */
@NullMarked
package io.tapdisk.internal.control;

import org.jspecify.annotations.NullMarked;
