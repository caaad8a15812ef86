/** {@code vhd-util}. Standard output is blktap's, since scripts parse it; causes go to standard error. */
@NullMarked
package io.tapdisk.internal.vhdutil;

import org.jspecify.annotations.NullMarked;
