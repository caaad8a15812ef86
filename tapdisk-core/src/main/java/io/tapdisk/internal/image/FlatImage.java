package io.tapdisk.internal.image;

import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Request;

/** An image whose bytes are those at the start of a file: a raw disk, or a fixed VHD. */
public record FlatImage(ImageFile file, long size) implements Image {
    @Override
    public void read(Request request) {
        file.read(request, request.offset());
    }

    @Override
    public void write(Request request) {
        file.write(request, request.offset(), request);
    }

    @Override
    public void flush(Request request) {
        file.sync(request);
    }

    @Override
    public void discard(Request request) {
        file.discard(request.offset(), request.length(), request);
    }

    @Override
    public void writeZeroes(Request request) {
        file.zero(request.offset(), request.length(), request.mayDeallocate(), request);
    }

    @Override
    public void extent(Request request) {
        file.extent(request, request.offset());
    }

    @Override
    public boolean survivesKill() {
        return true;
    }
}
