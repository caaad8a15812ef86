package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.util.Log;
import java.util.function.BiConsumer;

/** Stands in for an image that could not be opened again after an edit. Each request tries anew, so the disk heals with its storage. */
record ClosedImage(long size, Opener opener) implements Image {
    interface Opener {
        Image open() throws DiskException;
    }

    private void serve(Request request, BiConsumer<Image, Request> method) {
        Image image;
        try {
            image = opener.open();
        } catch (DiskException e) {
            Log.warn(e.getMessage());
            request.complete(Errno.EIO);
            return;
        }
        method.accept(image, request);
    }

    @Override
    public void read(Request request) {
        serve(request, Image::read);
    }

    @Override
    public void write(Request request) {
        serve(request, Image::write);
    }

    @Override
    public void flush(Request request) {
        serve(request, Image::flush);
    }

    @Override
    public void discard(Request request) {
        serve(request, Image::discard);
    }

    @Override
    public void writeZeroes(Request request) {
        serve(request, Image::writeZeroes);
    }

    @Override
    public void extent(Request request) {
        serve(request, Image::extent);
    }
}
