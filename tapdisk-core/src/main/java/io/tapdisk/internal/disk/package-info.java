/**
 * A disk: a chain of images behind one queue of commands. Its jobs are here too, so that nothing outside this package can reach
 * a layer of a running disk.
 *
 * <ul>
 *   <li>A {@code Command} passes {@code Disk}, {@code Traffic}, {@code Throttle} and {@code DataPath}, and goes down the
 *       {@code Chain} of {@code Layer}s as a {@code ChainRequest}.
 *   <li>Other threads come in through {@code DiskThread}.
 *   <li>{@code Snapshot}, {@code Rotation}, {@code Resize} and {@code Merge} change the chain.
 *   <li>A {@code Follower} is a second image: a {@code Move} or a {@code Secondary}. A {@code Mirror} repeats changes in it,
 *       over a {@code Tether}.
 *   <li>Every job copies with a {@code Copier}, along a {@code Route}.
 *   <li>Commands that have no clients use {@code OfflineDisk}, with {@code Copy}, {@code Readout}, {@code Comparison} and
 *       {@code Survey}.
 * </ul>
 */
@NullMarked
package io.tapdisk.internal.disk;

import org.jspecify.annotations.NullMarked;
