package io.tapdisk.internal.file;

import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Memory;
import java.util.Objects;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Answers one extent query with {@code SEEK_DATA} and {@code SEEK_HOLE}. When in doubt, the answer is "data". */
final class HoleSearch extends Operation {
    private final RawFile raw;
    private final Consumer<HoleSearch> recycler;
    private @Nullable Request request;

    HoleSearch(RawFile raw, Consumer<HoleSearch> recycler) {
        this.raw = raw;
        this.recycler = recycler;
    }

    void start(Request request, long position) {
        this.request = request;
        raw.submit(prepare(Kind.SEEK_DATA, 0, 0, position));
    }

    @Override
    public void completed(long result) {
        long run = result - position();
        if (kind() == Kind.SEEK_HOLE) {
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
        recycler.accept(this);
        query.shorten(length);
        if (hole) {
            query.completeAsZeros();
        } else {
            query.complete();
        }
    }
}
