/**
 * {@link io.tapdisk.DiskReader}, and the names and errors that all of the public API shares. Packages named {@code internal} are
 * not part of that API.
 */
@NullMarked
package io.tapdisk;

import org.jspecify.annotations.NullMarked;
