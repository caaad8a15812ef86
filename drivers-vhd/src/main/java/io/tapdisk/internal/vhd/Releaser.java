package io.tapdisk.internal.vhd;

import io.tapdisk.driver.Completion;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.util.Pool;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Takes whole blocks out of an image that has no parent, so that they read as zeros. Each step is durable before the
 * next: the batmap withdraws its claims, the table drops the entry, and only then is the place punched out and reused.
 * The core lets no other request into the block meanwhile.
 */
final class Releaser {
    private final ImageFile file;
    private final BlockMap map;
    private final BitmapCache cache;
    private final BitmapWriteback writeback;
    private final Places places;
    private final BatmapWriter batmap;
    private final Pool<Release> releases = new Pool<>(Release::new);

    Releaser(
            ImageFile file,
            BlockMap map,
            BitmapCache cache,
            BitmapWriteback writeback,
            Places places,
            BatmapWriter batmap) {
        this.file = file;
        this.map = map;
        this.cache = cache;
        this.writeback = writeback;
        this.places = places;
        this.batmap = batmap;
    }

    /** The block must be allocated. */
    void release(int block, Completion done) {
        Release release = releases.take();
        release.block = block;
        release.done = done;
        release.unlist(0);
    }

    private final class Release {
        private final Completion tryAgain = this::unlist;
        private final Completion unlisted = this::unlisted;
        private final Completion punched = this::punched;
        private @Nullable Completion done;
        private int block;
        private long place;
        private long dataPosition;

        void unlist(int errno) {
            Bitmap bitmap = cache.find(block);
            if (errno != 0) {
                finish(errno);
            } else if (batmap.isClaimedInFile(block)) {
                batmap.withdrawClaims(tryAgain);
            } else if (bitmap != null && !bitmap.isEvictable()) {
                writeback.flush(tryAgain);
            } else {
                if (bitmap != null) {
                    cache.forget(bitmap);
                }
                place = places.leave(block);
                dataPosition = map.table().bitmapPosition(block) + map.bitmapBytes();
                map.remove(block);
                batmap.remove(block);
                writeback.flushRemoval(block, unlisted);
            }
        }

        /** After a failure the file may still point to the place, which therefore stays as it is. */
        private void unlisted(int errno) {
            if (errno != 0) {
                finish(errno);
            } else {
                // Another program may have stored only part of the disk's last block.
                file.discard(dataPosition, map.usedBytes(block), punched);
            }
        }

        private void punched(int errno) {
            if (place != Places.NONE) {
                places.vacate(place);
            }
            finish(errno);
        }

        private void finish(int errno) {
            Completion caller = Objects.requireNonNull(done);
            releases.give(this);
            caller.complete(errno);
        }
    }
}
