package io.tapdisk.internal.file;

import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Pool;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Answers extent queries with {@code SEEK_DATA} and {@code SEEK_HOLE}. When in doubt, the answer is "data". */
final class Holes {
    private final RawFile raw;
    private final Pool<Search> searches = new Pool<>(Search::new);

    /** The last run of data found. Some file systems scan to its end on every search, which is quadratic for a caller that asks block by block. */
    private long dataStart;

    private long dataEnd;

    Holes(RawFile raw) {
        this.raw = raw;
    }

    void describe(Request request, long position) {
        if (position >= dataStart && position < dataEnd) {
            request.shorten(Memory.alignUp(dataEnd - position, Image.SECTOR_BYTES));
            request.complete();
            return;
        }
        Search search = searches.take();
        search.request = request;
        raw.submit(search.prepare(Operation.Kind.SEEK_DATA, 0, 0, position));
    }

    /** For when a hole may have been made. */
    void forget() {
        dataEnd = dataStart;
    }

    private final class Search extends Operation {
        private @Nullable Request request;

        @Override
        public void completed(long result) {
            long run = result - position();
            if (kind() == Kind.SEEK_HOLE) {
                dataStart = position();
                dataEnd = result;
                answer(false, run > 0 ? Memory.alignUp(run, Image.SECTOR_BYTES) : Long.MAX_VALUE);
            } else if (result == -Errno.ENXIO) {
                answer(true, Long.MAX_VALUE);
            } else if (run >= Image.SECTOR_BYTES) {
                answer(true, Memory.alignDown(run, Image.SECTOR_BYTES));
            } else {
                raw.submit(prepare(Kind.SEEK_HOLE, 0, 0, position()));
            }
        }

        private void answer(boolean hole, long length) {
            Request query = Objects.requireNonNull(request);
            searches.give(this);
            query.shorten(length);
            if (hole) {
                query.completeAsZeros();
            } else {
                query.complete();
            }
        }
    }
}
