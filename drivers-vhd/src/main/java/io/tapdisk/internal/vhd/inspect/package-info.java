/** Checks, describes and lists VHDs. It takes no lock, writes nothing, and copes with damaged files. */
@NullMarked
package io.tapdisk.internal.vhd.inspect;

import org.jspecify.annotations.NullMarked;
