/** The kernel's side of a blktap2 ring, in user space. It keeps its own copy of the ABI, so that it can disagree with ours. */
@NullMarked
package io.tapdisk.standin;

import org.jspecify.annotations.NullMarked;
