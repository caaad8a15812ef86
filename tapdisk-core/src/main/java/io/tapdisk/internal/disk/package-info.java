/** A disk: a chain of images behind one queue of commands. */
@NullMarked
package io.tapdisk.internal.disk;

import org.jspecify.annotations.NullMarked;
