/**
 * What a driver implements ({@link io.tapdisk.driver.Driver}, {@link io.tapdisk.driver.Image}) and what it is given.
 * Tapdisk implements the other interfaces, and may add methods to them.
 *
 * <p>One thread owns a disk. Every call into a driver comes from that thread, and every call out of it must too.
 */
@NullMarked
package io.tapdisk.driver;

import org.jspecify.annotations.NullMarked;
